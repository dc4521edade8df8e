"""Problems whose unknown is a function of time."""
