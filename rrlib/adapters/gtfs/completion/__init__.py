"""Filling in what a public timetable leaves out."""
