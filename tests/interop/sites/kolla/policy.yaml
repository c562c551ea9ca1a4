"identity:list_regions": "role:reader"
