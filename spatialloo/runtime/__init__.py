"""Where work runs and how it is watched: executors, memory and progress. It may import only `errors`."""
