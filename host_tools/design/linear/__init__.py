"""The controller in the frequency domain: while one set of limits is active, its law is linear.

Signals are in spans and times in periods. Leading axes hold candidates, and then come the frequencies.
"""
