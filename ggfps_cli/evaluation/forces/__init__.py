"""`evaluate --model forces`: a quick potential that learns forces. force_model.py is the place to start."""
