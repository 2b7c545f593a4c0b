"""What a periodic timetable costs its passengers."""
