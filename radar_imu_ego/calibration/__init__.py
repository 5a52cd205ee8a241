"""One procedure per module, each with ``calibrate(batch, config, options) -> Result``.

The batch is as recorded. A procedure may also have ``add_arguments(parser)`` for flags of its
own, and ``calibrate_all(recordings, options)`` if it can pool several (batch, config) pairs.
"""
