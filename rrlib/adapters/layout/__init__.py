"""Track plans and their timetables as tables."""
