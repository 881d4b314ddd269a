-- psql runs this at PostgreSQL's first start. Each service owns one database, and cannot connect to the other's.
\getenv gatehouse_password GATEHOUSE_DB_PASSWORD
\getenv keycloak_password KEYCLOAK_DB_PASSWORD

CREATE ROLE gatehouse LOGIN PASSWORD :'gatehouse_password';
CREATE ROLE keycloak LOGIN PASSWORD :'keycloak_password';
CREATE DATABASE gatehouse OWNER gatehouse;
CREATE DATABASE keycloak OWNER keycloak;
REVOKE ALL ON DATABASE gatehouse, keycloak FROM PUBLIC;
