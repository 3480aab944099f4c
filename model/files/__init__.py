"""Reading and writing files: codes, frames, arrays, and the cache of builds."""
