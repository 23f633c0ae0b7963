"""Images, PSFs, specs and logs, in and out. The only code that knows formats."""
