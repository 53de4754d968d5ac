"""The fast engine: the global gradient method, one state in each SIMD lane."""
