"""From a program to a smaller or plainer one: presolving, recognition, scaling and fixing."""
