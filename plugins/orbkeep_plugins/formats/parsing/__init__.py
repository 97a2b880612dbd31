"""What several formats share: numbers, angles, times, tables and the checks on a sensor or an orbit."""
