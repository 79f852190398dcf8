"""The objects of other libraries: data frames, and arrays with named dimensions."""
