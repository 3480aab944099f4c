"""Reading and writing files: codes, frames, and the cache of builds."""
