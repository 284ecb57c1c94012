"""The result as a labelled Dataset: building it, ranking its rows, saving and loading it."""
