# In this process, with no Dask.
kind: serial
