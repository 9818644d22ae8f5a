"""Readers turn files into the model, and bad input into an `InputError`."""
