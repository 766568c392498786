"""From files to a recording, in four steps, each with its own folder.

`formats` opens a file and cuts it into cells. `cells` finds the header, and reads numbers and
times. `layouts` works out which turbine and channel each number belongs to. `rows` joins the
tables by turbine and time. The modules beside them are what the rest of Windwatch calls.
"""
