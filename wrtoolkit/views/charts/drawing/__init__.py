"""What every chart is made of and drawn with.

``parts`` has the marks, axes and tooltips, ``bars`` the stacked bars through time, ``theme`` the colours and
``labels`` the shortening of names. ``display`` shows a chart in a notebook and ``offline`` draws it as SVG,
both through ``engine``.
"""
