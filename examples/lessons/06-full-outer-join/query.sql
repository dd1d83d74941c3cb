SELECT desk, phone FROM desk LEFT JOIN phone USING (who)
UNION ALL
SELECT NULL, phone FROM phone
WHERE NOT EXISTS (
  SELECT * FROM desk WHERE desk.who = phone.who
);
