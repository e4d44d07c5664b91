"""The formats of the Strathclyde Electrophysiology Software: WinWCP and WinEDR."""
