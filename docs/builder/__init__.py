"""What turns the manual into a site. The pages stay plain Markdown, and Sphinx reads a prepared copy of them.

Start at ``docs/build.py``. ``pages`` makes the copy and its navigation; ``api``, ``gallery`` and
``notebooks`` add what is generated; ``conf`` holds the settings of Sphinx.
"""
