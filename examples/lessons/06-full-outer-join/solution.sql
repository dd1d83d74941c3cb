SELECT desk, phone FROM desk FULL JOIN phone USING (who);
