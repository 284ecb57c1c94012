"""From a request to plain arrays: the fit, the choice of route, and the refits."""
