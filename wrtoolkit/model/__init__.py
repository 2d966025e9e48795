"""The Pyomo statement of the model: equations only, one short function each.

Start with ``build``, which lists them in order. ``statement`` links array positions to the user's labels, and
``ranges`` gives the bounds and large-enough numbers.
"""
