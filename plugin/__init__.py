"""The desktop: menus, right-click actions, settings and sample data."""
