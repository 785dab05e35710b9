"""The page, the PDF and the workbook."""
