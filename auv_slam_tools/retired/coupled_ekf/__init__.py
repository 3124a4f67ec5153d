"""The navigation filter as one EKF of 19 states.

The Navigator uses three smaller filters instead. This one stays because its classes were released, and
because the tests hold the smaller ones against it.
"""
