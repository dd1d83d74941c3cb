SELECT who, sells.drink, shop
FROM age
LEFT JOIN wants USING (who)
JOIN sells
  ON wants.drink = sells.drink OR wants.drink IS NULL;
