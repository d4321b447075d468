"""The settings of vendors' FIR and CIC cores, as their tools save them."""
