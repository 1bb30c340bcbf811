import re

import pytest

from sdcor_stream.budget import MIB, Budget
from sdcor_stream.errors import UsageError


@pytest.mark.parametrize(("features", "clusters"), [(700, 1), (300, 25)])
def test_a_refusal_names_the_least_budget_that_would_do(features, clusters):
    with pytest.raises(UsageError) as refusal:
        Budget(256 * MIB).admit(features, clusters)
    least = int(re.search(r"at least --memory (\d+)MiB", str(refusal.value))[1])
    Budget(least * MIB).admit(features, clusters)
    with pytest.raises(UsageError):
        Budget((least - 1) * MIB).admit(features, clusters)
