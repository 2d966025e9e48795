"""Solving a basin at many values of its inputs. Start with ``run``.

``axes`` reads what the user gave, and ``points`` says what each point changes. A ``job`` solves points on one
built model in each worker, ``checkpoint`` stores them in a folder, and ``blocks`` stacks them into one
Dataset.
"""
