"""What is normal for one group of records. Arrays in and arrays out, around the core."""
