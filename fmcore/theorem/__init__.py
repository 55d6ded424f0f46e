"""An analysis of the paper's method, apart from any data: its limit for L → ∞, and when its angles alias."""
