"""LabVIEW's TDMS."""
