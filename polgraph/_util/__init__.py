"""Helpers with no radio in them: arrays, checks, limits, threads, compilation, files and text."""
