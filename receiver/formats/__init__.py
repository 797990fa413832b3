"""Files that are read and written: RINEX, exports and the result folder."""
