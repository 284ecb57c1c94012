"""Answers from a model's structure: for any measure, at a cost a case that does not grow with n."""
