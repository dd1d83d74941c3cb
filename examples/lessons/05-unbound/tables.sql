-- The data as tables, one for each property.

CREATE TABLE age (who TEXT, years INTEGER);
INSERT INTO age VALUES
  ('ada', 30), ('bo', 41), ('cleo', 25);

CREATE TABLE wants (who TEXT, drink TEXT);
INSERT INTO wants VALUES
  ('ada', 'tea'), ('bo', 'cocoa');

CREATE TABLE sells (shop TEXT, drink TEXT);
INSERT INTO sells VALUES
  ('kiosk', 'tea'), ('cafe', 'tea'), ('cafe', 'coffee');
