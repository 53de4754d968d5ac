"""The fast engine: steady states by the global gradient method, one state in each SIMD lane."""
