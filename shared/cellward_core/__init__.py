"""The estimator and protection core: integers only, with no allocation, I/O or clock."""
