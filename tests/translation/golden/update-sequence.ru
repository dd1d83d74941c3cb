PREFIX : <http://example.org/>
INSERT DATA { :ada :born 1815 } ;
INSERT { ?who a :Person } USING :census WHERE { ?who :born [] } ;
MOVE :census TO DEFAULT
