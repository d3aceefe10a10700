"""One module for each paper: its model, parameters, printed figures and citation."""
