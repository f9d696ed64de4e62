"""Networks as JSON, workbooks and folders of CSV files. All go through one document, the JSON form."""
