"""Tables in text files. What has one sensible reading is read, and what has two is refused with the key to set."""
