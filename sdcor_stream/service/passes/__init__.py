"""The passes over any source: learning, scoring, and the workers that share them."""
