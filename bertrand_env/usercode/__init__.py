"""Loading, timing and ending the code of users: plug-ins, price files and programs."""
