"""Running studies: tasks, the threads or Dask workers that do them, stored levels, and adding levels."""
