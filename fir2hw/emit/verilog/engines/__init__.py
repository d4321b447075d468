"""FIR architectures. Each adds its datapath to a circuit and gives back the exact sums."""
