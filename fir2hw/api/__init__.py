"""The steps that users call, one a module. `fir2hw` itself exports them."""
