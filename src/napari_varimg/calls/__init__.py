"""A function, its arguments and what is known of an image become a plan, and then a record.

Files, layers and arrays each only give a `Description`. `Call.bind` is where it meets the arguments.
"""
