"""What is normal for one group at one time. Arrays in and arrays out, around the core."""
