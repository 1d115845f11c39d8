"""Features for other libraries: a scikit-learn transformer and a torch data set."""
