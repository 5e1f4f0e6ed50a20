"""`adaptive`: our predictor, and the two models that it learns."""
