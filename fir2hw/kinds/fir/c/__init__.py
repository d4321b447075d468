"""The C of FIR and CIC filters, with a kernel for each kind of core."""
