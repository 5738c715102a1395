"""How closely the difference equations follow the differential equation, and how well the grid suits the data."""
