"""Semidefinite bounds."""
