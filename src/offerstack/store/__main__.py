"""Print the statements that create every table in the contracts, for writing a migration."""

from offerstack.store.ddl import first_migration

if __name__ == "__main__":
    print(first_migration())
