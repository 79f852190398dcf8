"""The Bokeh app behind `msindex explore`. It uses an Index only through its public API."""
