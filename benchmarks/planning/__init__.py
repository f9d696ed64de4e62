"""The planner on generated gasoline plans and on schedules."""
