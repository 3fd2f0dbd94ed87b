"""What a map is worth, which inputs it depends on, and the simple rules that come closest to it.

Everything here takes the estimated means as true, and averages over the weight F.
"""
