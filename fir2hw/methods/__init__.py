"""Design methods: bands in, floating-point taps out. `table.py` lists them."""
