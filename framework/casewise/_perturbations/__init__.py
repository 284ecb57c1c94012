"""Perturbations that work on any model through refits."""
