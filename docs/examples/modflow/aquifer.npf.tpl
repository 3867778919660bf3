BEGIN griddata
  icelltype
    CONSTANT 0
  k
    CONSTANT {{transmissivity / 20}}
END griddata
