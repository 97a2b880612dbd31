"""One update, a stage a file. It reads Records and returns Changes, and writes nothing."""
