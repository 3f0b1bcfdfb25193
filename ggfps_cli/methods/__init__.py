"""Picks from arrays. Nothing here knows files, atoms or the terminal."""
