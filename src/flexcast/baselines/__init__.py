"""What would this home have used without the event, so what did it deliver?"""
