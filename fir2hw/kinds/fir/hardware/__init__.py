"""The datapaths of FIR and CIC filters, and their schedules."""
