"""The store of readings, which keeps each channel as it was logged, with every revision and its time of arrival.

A subject is a home or a shared series, such as the weather. `update.update_subject` takes one from its files to its
clean table, in these steps:

    snapshots   which files have changed, and their complete lines
    reading     those files as rows of channels
    identity    whether they continue the stored readings, or belong to another input
    coverage    where each file may revise or delete stored readings
    revisions   the rows to add to the log
    cleaning    the clean table, extended or made again

`record` is the format on disk, and `fleet` is what the catalog loads.
"""
