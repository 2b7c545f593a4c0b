"""Drawings of Netzgrafik-Editor, SBB's open tool for periodic networks."""
