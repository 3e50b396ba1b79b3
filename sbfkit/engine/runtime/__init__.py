"""Where work runs, how it is compiled, and what is kept between runs."""
